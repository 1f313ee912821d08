"""A satellite's or a reanalysis's radiation, brought to the places and dates of a dataset."""
