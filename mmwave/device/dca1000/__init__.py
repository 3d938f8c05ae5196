"""The DCA1000 capture card: its commands, and the process that receives its data."""
