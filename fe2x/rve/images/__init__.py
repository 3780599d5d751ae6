"""Pictures, voxel stacks and arrays, read and written in one orientation: [x, y(, z)]."""
