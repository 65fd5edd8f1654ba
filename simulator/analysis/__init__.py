"""Questions that are put to stored runs."""
