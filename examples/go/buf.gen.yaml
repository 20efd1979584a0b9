version: v2
managed:
  enabled: true
  override:
    - file_option: go_package_prefix
      value: tickets
plugins:
  - local: [go, tool, protoc-gen-go]
    out: .
    opt: paths=source_relative
  - local: [go, tool, protoc-gen-go-grpc]
    out: .
    opt: paths=source_relative
