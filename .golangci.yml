version: "2"
run:
  allow-serial-runners: true
linters:
  default: standard
  enable: [bidichk, copyloopvar, durationcheck, errorlint, gocritic, intrange, misspell, nilerr, nolintlint, predeclared, revive, unconvert, unparam, usestdlibvars, wastedassign]
  settings:
    errcheck:
      # Output goes through a bufio.Writer, whose Flush reports the first error.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln, (*bufio.Writer).Write, (*bufio.Writer).WriteString, (*bufio.Writer).WriteByte]
    misspell:
      ignore-rules: [ect] # the ECN codepoint
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt, goimports]
