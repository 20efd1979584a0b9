version: v2
clean: true
plugins:
  - local: protoc-gen-ts_proto
    out: proto/generated
    strategy: all
    opt:
      - env=node
      - importSuffix=.ts
      - enumsAsLiterals=true
      - unrecognizedEnum=false
      - removeEnumPrefix=true
      - oneof=unions-value
      - useJsTypeOverride=true
      - outputServices=generic-definitions
      - outputJsonMethods=false
      - outputPartialMethods=false
      - exportCommonSymbols=false
      - annotateFilesWithVersion=false
