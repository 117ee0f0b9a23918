// Package e2e tests the built diamscope binary as its users run it: on files,
// on pipes and on live interfaces, beside tshark, editcap and nftables.
//
// A test skips, with the reason, if it lacks one of those tools or needs root.
// DIAMSCOPE_CAPTURES names more folders of captures to compare with tshark,
// separated as in PATH. The command line's scripts are in testdata/script at the top
// of the repository.
package e2e
