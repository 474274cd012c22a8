"""What a family draws."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from polynum.problem import Problem
from polynum.utilities import kinds

Block = tuple[str, dict[str, np.ndarray]]  # a utility class and its per-flow parameters


@dataclass(frozen=True)
class Instance:
    """A model as plain arrays.

    Attributes:
        routing: A sparse matrix of links by paths.
        capacity: That of each link.
        blocks: For consecutive flows, the name of a utility class and its arguments.
        flow_of: Each path's flow, or None if each flow has one path.
        single_path: Whether a flow may use only one of its paths.
        max_rate: The flows' greatest rates.

    Examples:
        >>> from polynum.bench import families
        >>> families.ring(5).routing.shape
        (5, 5)
    """

    routing: sp.csr_array
    capacity: np.ndarray
    blocks: list[Block]
    flow_of: np.ndarray | None = None
    single_path: bool = False
    max_rate: np.ndarray | float = np.inf

    def problem(self) -> Problem:
        """Build the model.

        Returns:
            A new `Problem`.

        Examples:
            >>> from polynum.bench import families
            >>> families.ring(5).problem()
            <Problem: 5 flows, 5 links>
        """
        blocks = [getattr(kinds, kind)(**params) for kind, params in self.blocks]
        return Problem.from_matrix(
            self.routing,
            self.capacity,
            blocks,
            max_rate=self.max_rate,
            flow_of=self.flow_of,
            single_path=self.single_path,
        )
