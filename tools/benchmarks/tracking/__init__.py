"""Benchmarks of `processing.objects`: accuracy on seeded scenes, and a race with Stone Soup."""
