"""What `mmwave demo` is made of: one road, three schemes, and truth beside estimate."""
