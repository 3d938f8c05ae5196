"""What a radar is: chirp, frame, antenna array, slow-time codes, beamspace design, limit rules."""
