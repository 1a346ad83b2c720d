"""What `mateq.compat.jax` and `mateq.compat.torch` share: all but their hooks into the framework.

A framework packs the arguments into one vector z, as `_form` lays it out, and sees one operation: a
`Rule` applied to vectors. The derivative of a rule, in either mode, is another rule (`_rules`), so
every order follows. `_evaluate` applies a rule to NumPy stacks, in double precision.
"""
