"""The ILRS Consolidated Laser Ranging Data format: versions 1 and 2 are read, and version 2 is written."""
