"""The files that mmWave Studio saves and runs."""
