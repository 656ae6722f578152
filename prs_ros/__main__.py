"""`python -m prs_ros` is `prs`."""

from prs_ros.cli.main import main

if __name__ == "__main__":
    main()
