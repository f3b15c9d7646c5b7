from paneltwin.cli import main

raise SystemExit(main())
