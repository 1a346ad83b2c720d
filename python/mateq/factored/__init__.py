"""Solutions in factored form, X ≈ Z Zᴴ, for dense or large and sparse equations."""
