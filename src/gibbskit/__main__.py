"""`python -m gibbskit`."""

from gibbskit.cli import main

raise SystemExit(main())
