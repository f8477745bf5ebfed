version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - misspell
    - unconvert
    - usestdlibvars
formatters:
  enable:
    - gofmt
