package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/explain"
)

func newExplainCommand() *cobra.Command {
	var dictionaries []string
	c := &cobra.Command{
		Use:     "explain NAME|CODE",
		Short:   "Say what an AVP, header field, command, result code or finding means",
		Example: "  diamscope explain Direction\n  diamscope explain 511\n  diamscope explain 10415:1003",
		Args:    arguments(1, 8, "a name or a code"),
		RunE: func(_ *cobra.Command, words []string) error {
			d, err := dict.Load(dictionaries...)
			if err != nil {
				return err
			}
			text, err := explain.Lookup(strings.Join(words, "-"), d)
			if err != nil {
				return err
			}
			out := newOutput()
			out.WriteString(text)
			return flush(out)
		},
	}
	c.Flags().StringArrayVar(&dictionaries, "dict", nil, "load a go-diameter or Wireshark XML dictionary `FILE` (repeatable)")
	return c
}
