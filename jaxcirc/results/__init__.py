"""What users get back. Each result packs itself, and gives `plots` plain arrays to draw."""
