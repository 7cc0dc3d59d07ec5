"""`python -m skbitonic`"""

import sys

from skbitonic._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
