"""From a process to a system: its scales, graded meshes, the element, weak forms, matrices."""
