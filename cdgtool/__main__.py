"""`python -m cdgtool`."""

from cdgtool.cli.main import main

if __name__ == "__main__":
    main()
