version: "2"
run:
  allow-serial-runners: true
linters:
  default: standard
  enable: [bidichk, copyloopvar, depguard, durationcheck, errorlint, gocritic, intrange, misspell, nilerr, nolintlint, predeclared, revive, unconvert, unparam, usestdlibvars, wastedassign]
  settings:
    depguard:
      rules:
        no-signalling:
          files: ["**/engine/internal/session/**", "**/engine/internal/datapath/**", "**/engine/internal/audit/**"]
          deny:
            - pkg: github.com/diamscope/diamscope/engine/internal/signal
              desc: protocols tell sessions and audits what changed, never the other way round
            - pkg: github.com/diamscope/diamscope/internal/spec/avp
              desc: AVP, command and application codes belong to the protocols
        no-datapath:
          files: ["**/engine/internal/session/**", "**/engine/internal/signal/**"]
          deny:
            - pkg: github.com/diamscope/diamscope/engine/internal/datapath
              desc: the datapath follows the sessions, and only audits read it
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
