//go:build manual

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
)

// Built with the tag "manual", the program writes its man pages and shell
// completions, and does nothing else. The tag keeps cobra/doc out of the product.
//
//	go run -tags manual ./cmd/diamscope SHARE-FOLDER VERSION
func init() {
	err := errors.New("want a folder and a version")
	if len(os.Args) == 3 {
		err = writeShare(os.Args[1], os.Args[2])
	}
	if err != nil {
		warn("%v", err)
		os.Exit(exitFailure)
	}
	os.Exit(0)
}

func writeShare(share, release string) error {
	root := newRootCommand()
	root.InitDefaultVersionFlag()
	for folder, write := range map[string]func(folder string) error{
		"bash-completion/completions": func(f string) error { return root.GenBashCompletionFileV2(f+"/diamscope", true) },
		"zsh/site-functions":          func(f string) error { return root.GenZshCompletionFile(f + "/_diamscope") },
		"fish/vendor_completions.d":   func(f string) error { return root.GenFishCompletionFile(f+"/diamscope.fish", true) },
		"man/man1":                    func(f string) error { return writeManPages(root, f, release) },
	} {
		folder = filepath.Join(share, folder)
		if err := os.MkdirAll(folder, 0o755); err != nil {
			return err
		}
		if err := write(folder); err != nil {
			return err
		}
	}
	return nil
}

func writeManPages(root *cobra.Command, folder, release string) error {
	root.DisableAutoGenTag = true
	root.Long += fmt.Sprintf(`

The exit status is 0 when done, %d if it could not run, %d for wrong usage,
and %d if report --fail-on was met.`, exitFailure, exitUsage, exitFailOn)
	return doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "diamscope " + release, Manual: "User Commands"}, folder)
}
