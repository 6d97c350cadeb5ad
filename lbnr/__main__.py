from lbnr.cli import main

raise SystemExit(main())
