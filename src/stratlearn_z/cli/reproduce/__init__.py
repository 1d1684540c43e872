"""The experiment of Moretti et al. (2024), run again."""
