version: v2
modules:
  - path: proto
lint:
  use: [STANDARD, COMMENTS]
  except:
    # The services are called Store, Group and Admin.
    - SERVICE_SUFFIX
breaking:
  use: [FILE]
