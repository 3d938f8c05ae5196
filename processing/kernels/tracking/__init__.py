"""The loops of `processing.objects`. They are compiled only when something is tracked."""
