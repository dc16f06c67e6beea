"""Decisions made with the models: staffing, spare parts and delivery."""
