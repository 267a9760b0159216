"""`python -m couponsim` is the `couponsim` command."""

import sys

if __name__ == "__main__":
    # Python looks in the working folder first, where a user's sim.py or policies.py would hide our packages.
    sys.path.append(sys.path.pop(0))

    from couponsim.cli.app import main

    main()
