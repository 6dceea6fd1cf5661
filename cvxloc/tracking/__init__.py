"""The ways in: `localize` for a whole mission, and `Localizer` for rows as they arrive."""
