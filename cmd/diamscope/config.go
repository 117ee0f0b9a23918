package main

import (
	"context"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/config"
)

type configKey struct{}

// configure reads the configuration file before any command runs, and applies it to
// the flags that the command has: its dictionaries come first, and its filters get their names.
func configure(c *cobra.Command, _ []string) error {
	file, err := config.Load(config.Path())
	if err != nil {
		return exitError{err, exitUsage}
	}
	c.SetContext(context.WithValue(c.Context(), configKey{}, file))
	var dictionaries []string
	if flag := c.Flags().Lookup("dict"); flag != nil {
		paths := flag.Value.(pflag.SliceValue)
		dictionaries = slices.Concat(file.Dictionaries, paths.GetSlice())
		if err := paths.Replace(dictionaries); err != nil {
			return err
		}
	}
	flag := c.Flags().Lookup("display-filter")
	if flag == nil || !flag.Changed {
		return nil
	}
	filter, err := file.Filters.Expand(flag.Value.String())
	if err != nil {
		return usageErrorf("display filter: %w", err)
	}
	if filter == flag.Value.String() {
		return nil
	}
	d, err := dict.Load(dictionaries...)
	if err != nil {
		return err
	}
	if err := file.CheckFields(d); err != nil { // while a fault can still be given its line
		return exitError{err, exitUsage}
	}
	return flag.Value.Set(filter)
}

// configOf returns what configure read.
func configOf(ctx context.Context) *config.File { return ctx.Value(configKey{}).(*config.File) }
