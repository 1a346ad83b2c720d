"""What an enclosed norm rests on, besides cpp/ball and cpp/proof.

These checks take any proposal, and make a bound only if it passes. Each operation is in balls, or
on sizes that are raised past their rounding. docs/derivations.md has the steps.
"""
