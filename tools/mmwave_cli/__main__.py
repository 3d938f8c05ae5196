import os
import sys

if __name__ == "__main__":
    # `python -m` looks in the current folder first, where a user's processing.py would hide ours.
    if any(map(os.path.isfile, ("processing.py", "mmwave.py"))) and os.getcwd() in sys.path:
        sys.path.remove(os.getcwd())
    from mmwave_cli.main import main

    main()
