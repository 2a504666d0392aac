"""``python -m lqsp`` is the ``lqsp`` command."""

from lqsp.cli import main

if __name__ == "__main__":
    main()
