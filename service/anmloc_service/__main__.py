import sys

from anmloc_service.cli import main

sys.exit(main())
