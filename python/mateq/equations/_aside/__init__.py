"""Setting aside the modes that make an equation singular, and solving for the rest."""
