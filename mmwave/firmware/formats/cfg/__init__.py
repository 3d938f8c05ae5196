"""The .cfg files and serial commands of TI's demo firmware."""
