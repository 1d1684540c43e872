"""What only the models of formats 1 to 3 need. No fit makes these."""
