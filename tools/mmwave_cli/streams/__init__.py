"""What the commands do with a demo's point stream, where that differs from raw samples."""
