"""`python -m taukf_ros` is `taukf`."""

from taukf_ros.cli.main import main

if __name__ == "__main__":
    main()
