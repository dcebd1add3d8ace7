"""What a pulse meets between two terminals."""
