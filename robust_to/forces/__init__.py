"""Linear programs over contact forces, which timing, whole-body plans and audits share."""
