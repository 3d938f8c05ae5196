"""The compiled inner loops. They check no bounds, so their callers check shapes."""
