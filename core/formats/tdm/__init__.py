"""The CCSDS Tracking Data Message (503.0), in its keyword = value form."""
