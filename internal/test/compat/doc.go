// Package compat has only tests: that what release 9a21901 offered still works.
// All that they compare with is in testdata, so they need no git history.
//
// The captures in testdata/files are parts of the lessons, as the release saved
// them, and filter-fields.txt lists the names of its package field. To record
// the rest again, after adding a command line or for a new release:
//
//	go test ./internal/test/compat -record CHECKOUT-OF-THE-RELEASE
package compat
