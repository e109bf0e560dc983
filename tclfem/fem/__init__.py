"""From a model to a system: graded meshes, the line element, weak forms, sparse matrices."""
