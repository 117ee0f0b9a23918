package view

import (
	"errors"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/config"
	"github.com/diamscope/diamscope/internal/display/field"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// packetColumns are config.DefaultColumns.
var packetColumns = map[string]widget.Column{
	"No.":         {Right: true},
	"Time":        {Right: true},
	"Source":      {MinWidth: 15},
	"Destination": {MinWidth: 15},
	"Protocol":    {MinWidth: 8, DropOrder: 1},
	"Length":      {Right: true, DropOrder: 2},
	"Rule":        {MinWidth: 20, Optional: true},
	"Info":        {MinWidth: 36},
}

// SetColumns gives the packet list its columns: any of config.DefaultColumns, and fields.
func (s *Set) SetColumns(names []string) error {
	if len(names) == 0 {
		names = config.DefaultColumns
	}
	var proper, fields []string
	var columns []widget.Column
	for _, name := range names {
		name, err := config.Column(name, s.dictionary())
		if err != nil {
			return err
		}
		column, builtIn := packetColumns[name]
		if !builtIn {
			column.MinWidth = 16
			fields = append(fields, name)
		}
		column.Title = strings.TrimPrefix(name, "diameter.")
		proper = append(proper, name)
		columns = append(columns, column)
	}
	printer, err := field.NewPrinter(fields, s.dictionary())
	if err != nil {
		return err
	}
	p := s.packets
	s.Look.Columns = proper
	p.table.SetColumns(columns)
	p.fields = feed.NewMemo(s.hub, func(at analysis.Position) map[string]string { return p.readFields(at, printer, fields) })
	return nil
}

func (p *packets) readFields(at analysis.Position, printer *field.Printer, names []string) map[string]string {
	const longest = 200 // bytes; a value can be megabytes long
	r, err := p.reader.Row(at)
	if err != nil {
		return nil
	}
	if printer.NeedsHindsight() {
		p.hub.Analysis.RefreshHindsight()
	}
	printer.Load(r)
	values := map[string]string{}
	for i, name := range names {
		text := printer.Append(nil, i)
		values[name] = string(text[:min(len(text), longest)])
	}
	return values
}

// toggleColumn adds a node's field to the list, before Info, or takes it away.
func (s *Set) toggleColumn(n *tree.Node) {
	name, _, _ := strings.Cut(n.Filter, " ")
	name, err := config.Column(strings.TrimPrefix(name, "!"), s.dictionary())
	if n.Filter == "" {
		err = errors.New(n.Name + " is not a field that filters know")
	}
	columns := slices.Clone(s.Look.Columns)
	at := slices.Index(columns, "Info")
	if at < 0 {
		at = len(columns)
	}
	outcome := " is a column of the packet list. | again takes it away."
	if i := slices.Index(columns, name); i >= 0 {
		columns = slices.Delete(columns, i, i+1)
		outcome = " is no longer a column."
	} else {
		columns = slices.Insert(columns, at, name)
	}
	if err == nil {
		err = s.SetColumns(columns)
	}
	if err != nil {
		s.shell.Say(paint.Notice, err.Error()+".")
		return
	}
	s.shell.Say(paint.Plain, name+outcome)
}
