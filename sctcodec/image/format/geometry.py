"""What an encoder must know of block sizes and steps. geometry.c makes the tables of each block shape."""

TABLE_UNITS_PER_OCTAVE = 256

type StepTable = tuple[int, ...]  # for each coefficient of a block, row by row


def doublings(sizes: tuple[int, ...]) -> tuple[int, ...]:
    """From the smallest size to the largest. A partition passes through those that a basis lacks."""
    return tuple(sizes[0] << count for count in range((sizes[-1] // sizes[0]).bit_length()))
