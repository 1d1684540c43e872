"""What only the models of formats 1 and 2 need. No fit makes these."""
