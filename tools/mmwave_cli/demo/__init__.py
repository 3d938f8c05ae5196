"""What `mmwave demo` is made of: three schemes, a drive, and truth beside estimate."""
