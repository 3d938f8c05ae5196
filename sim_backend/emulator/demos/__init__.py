"""What TI's serial firmware does with its commands.

All of it is written from TI's sources, apart from the driver: it uses neither the driver's tables
nor its rules nor its parser, so that it can catch their mistakes.
"""
