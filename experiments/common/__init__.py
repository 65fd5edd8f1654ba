"""What all studies share. No module here is a study."""
