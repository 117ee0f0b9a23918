package main

import (
	"context"
	"fmt"
	"os"
	"regexp"

	"github.com/gdamore/tcell/v2"
	"github.com/rivo/tview"

	"github.com/diamscope/diamscope/capture/live"
	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/internal/text/units"
)

// A starter is something that can be opened when the command line names nothing.
type starter struct {
	name, about string
	open        func() error // nil for a remark
}

// starters are those of one kind.
type starters struct {
	title string
	list  []starter
}

// start offers the captures in this folder, the interfaces and the lessons, and opens the one that is chosen.
func start(ctx context.Context, in *input, filter string, replay bool) error {
	chosen, err := pick(ctx, []starters{
		{title: "Captures in this folder", list: capturesHere(func(path string) error { return browse(ctx, in, []string{path}, filter, replay) })},
		{title: "Interfaces", list: interfacesHere(func(name string) error {
			in.interfaces = []string{name}
			return browse(ctx, in, nil, filter, replay)
		})},
		{title: "Lessons", list: lessons(func(name string) error { return new(demoCommand).run(ctx, name) })},
	})
	if chosen == nil || err != nil {
		return err
	}
	return chosen()
}

var captureName = regexp.MustCompile(`(?i)\.(pcap|pcapng|cap)\d*(\.gz|\.zst)?$`)

func capturesHere(open func(path string) error) (list []starter) {
	entries, err := os.ReadDir(".")
	if err != nil {
		return []starter{{name: err.Error()}}
	}
	for _, entry := range entries {
		name := entry.Name()
		if !captureName.MatchString(name) {
			continue
		}
		if info, err := os.Stat(name); err == nil && info.Mode().IsRegular() {
			about := fmt.Sprintf("%8s  %s", units.Bytes(uint64(info.Size())), info.ModTime().Format("2006-01-02 15:04"))
			list = append(list, starter{name: name, about: about, open: func() error { return open(name) }})
		}
	}
	if list == nil {
		return []starter{{name: "(none)"}}
	}
	return list
}

func interfacesHere(open func(name string) error) (list []starter) {
	devices, err := live.Interfaces()
	if err != nil {
		return []starter{{name: err.Error()}}
	}
	for _, d := range devices {
		details := []string{d.Description}
		for _, address := range d.Addresses {
			details = append(details, address.String())
		}
		if d.Up {
			list = append(list, starter{name: d.Name, about: phrase.List(details...), open: func() error { return open(d.Name) }})
		}
	}
	return list
}

func lessons(open func(name string) error) (list []starter) {
	for _, l := range lesson.All() {
		list = append(list, starter{name: l.Name, about: l.Title, open: func() error { return open(l.Name) }})
	}
	return list
}

// pick returns nil if the user quits. It uses no colour, so it suits any background.
func pick(ctx context.Context, groups []starters) (chosen func() error, err error) {
	plain := tcell.StyleDefault
	cell := func(text string, style tcell.Style, selectable bool) *tview.TableCell {
		return tview.NewTableCell(safe.Tagged(text)).SetStyle(style).SetSelectedStyle(plain.Reverse(true)).SetSelectable(selectable)
	}
	table := tview.NewTable().SetSelectable(true, false)
	var opens []func() error // by row
	for _, group := range groups {
		table.SetCell(len(opens), 0, cell(group.title, plain.Bold(true), false))
		table.SetCell(len(opens), 1, cell("", plain, false))
		opens = append(opens, nil)
		for _, s := range group.list {
			const longestName = 44
			table.SetCell(len(opens), 0, cell("  "+s.name, plain, s.open != nil).SetMaxWidth(longestName))
			table.SetCell(len(opens), 1, cell(s.about, plain, s.open != nil).SetExpansion(1))
			opens = append(opens, s.open)
		}
	}
	app := tview.NewApplication()
	table.SetSelectedFunc(func(row, _ int) {
		chosen = opens[row]
		app.Stop()
	})
	table.SetInputCapture(func(event *tcell.EventKey) *tcell.EventKey {
		if event.Rune() == 'q' || event.Key() == tcell.KeyEscape {
			app.Stop()
		}
		return event
	})
	table.SetBackgroundColor(tcell.ColorDefault)
	frame := tview.NewFrame(table).SetBorders(0, 0, 1, 0, 1, 1)
	frame.AddText("[::b]diamscope[::-]  What do you want to open?", true, tview.AlignLeft, tcell.ColorDefault)
	frame.AddText("[::b]Enter[::-] open  [::b]j k[::-] move  [::b]q[::-] quit", false, tview.AlignLeft, tcell.ColorDefault)
	frame.SetBackgroundColor(tcell.ColorDefault)
	tcell.SetEncodingFallback(tcell.EncodingFallbackASCII)
	app.SetBeforeDrawFunc(func(screen tcell.Screen) bool {
		screen.RegisterRuneFallback('…', "~")
		screen.RegisterRuneFallback('§', "S")
		return false
	})
	defer context.AfterFunc(ctx, app.Stop)()
	if err := app.SetRoot(frame, true).Run(); err != nil {
		return nil, fmt.Errorf("the terminal (TERM=%s) cannot be used: %w; see diamscope --help", os.Getenv("TERM"), err)
	}
	return chosen, nil
}
