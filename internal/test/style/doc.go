// Package style has only a test, which holds the rules of CONTRIBUTING.md that
// golangci-lint has no linter for.
package style
