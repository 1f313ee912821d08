"""What users make of radiation."""
