import sys

from hsc_xl.cli import main

if __name__ == "__main__":
    sys.exit(main())
