package main

import (
	"context"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/field"
	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/internal/report"
)

// registerTshark adds the flags that shape a list as they do in tshark.
func (l *listCommand) registerTshark(c *cobra.Command) {
	f := c.Flags()
	f.FuncP("output", "T", "the `FORM` of the list: fields (with -e) or text", l.setForm)
	f.FuncP("field-option", "E", "for -e, an `OPTION=VALUE`: header, separator, quote, occurrence, aggregator or bom (repeatable)", l.setFieldOption)
	f.FuncP("time", "t", "write times by a `CLOCK`: a, ad, adoy, u, ud, udoy, r, d, dd or e", l.Clock.Set)
	f.StringSliceVarP(&l.Expanded, "expand", "O", nil, "print trees, and open only these `PROTOCOLS`")
	f.BoolVarP(&l.Bytes, "hex", "x", false, "print each frame's bytes")
	f.BoolVarP(&l.flushRows, "line-buffered", "l", false, "flush the output after each row")
	f.BoolVarP(&l.twoPass, "two-pass", "2", false, "read the whole capture before printing")
	f.BoolVarP(&l.quiet, "quiet", "q", false, "print no rows")
	f.FuncP("statistics", "z", "print response times at the end: `diameter,srt[,FILTER]` (repeatable)", l.addTable)
	f.BoolVarP(&l.glossary, "glossary", "G", false, "list the fields, as -G fields")
}

func (l *listCommand) setForm(name string) error {
	switch name {
	case "fields", "text":
		l.form = name
		return nil
	case "json", "jsonraw", "ek":
		return errors.New("our JSON has a shape of its own, a line for each row: give --format json")
	case "pdml", "ps":
		return errors.New("trees are printed with -V, or as JSON with --format json")
	case "psml", "tabs":
		return errors.New("the list's columns are printed for programs with --format csv")
	}
	return errors.New("want fields or text; --format gives json and csv")
}

func (l *listCommand) setFieldOption(text string) (err error) {
	name, setting, _ := strings.Cut(text, "=")
	l.hasFieldOptions = true
	switch name {
	case "header":
		l.Header, err = choose(setting, "y or n", map[byte]bool{'y': true, 'n': false})
	case "bom":
		l.ByteOrderMark, err = choose(setting, "y or n", map[byte]bool{'y': true, 'n': false})
	case "quote":
		l.Quote, err = choose(setting, "d, s or n", map[byte]string{'d': `"`, 's': "'", 'n': ""})
	case "occurrence":
		l.Occurrence, err = choose(setting, "f, l or a", map[byte]field.Occurrence{'f': field.First, 'l': field.Last, 'a': field.All})
	case "separator":
		l.Separator, err = delimiter(setting)
	case "aggregator":
		l.Aggregator, err = delimiter(setting)
	default:
		err = errors.New("want header=y, separator=CHARACTER, quote=d, occurrence=f, aggregator=CHARACTER or bom=y")
	}
	return err
}

// choose goes by the first letter, as tshark does.
func choose[T any](setting, wanted string, choices map[byte]T) (T, error) {
	choice, ok := choices[(setting + " ")[0]]
	if !ok {
		return choice, errors.New("want " + wanted)
	}
	return choice, nil
}

func delimiter(setting string) (string, error) {
	switch {
	case setting == "/t":
		return "\t", nil
	case setting == "/s":
		return " ", nil
	case utf8.RuneCountInString(setting) != 1:
		return "", errors.New("want one character, /t for a tab or /s for a space")
	}
	return setting, nil
}

func (l *listCommand) addTable(text string) error {
	words := strings.SplitN(text, ",", 3)
	if len(words) > 1 && words[0] == "diameter" && words[1] == "srt" {
		l.tables = append(l.tables, responseTable{filter: strings.Join(words[2:], "")})
		return nil
	}
	ours := map[string]string{
		"expert":   `"diamscope report --summary" has the findings`,
		"conv":     `"diamscope report --flows" has the flows and the peers`,
		"io":       `"diamscope report --stats" has the throughput`,
		"diameter": "-Y diameter -e diameter.NAME prints chosen AVPs",
		"follow":   `-Y "tcp.stream == N" lists a connection`,
	}
	if advice, ok := ours[words[0]]; ok {
		return errors.New("there is only diameter,srt; " + advice)
	}
	return errors.New(`there is only diameter,srt; "diamscope report --stats" has the other figures`)
}

// checkForm refuses flags that contradict each other.
func (l *listCommand) checkForm() error {
	switch {
	case l.form == "fields" && l.Fields == nil:
		return usageErrorf("-T fields needs at least one -e FIELD; -G fields lists them")
	case l.form == "text" && l.Fields != nil:
		return usageErrorf("-e prints fields, so it does not go with -T text")
	case l.form != "" && l.Format != report.Text:
		return usageErrorf("give -T or --format, not both")
	case l.hasFieldOptions && l.Fields == nil:
		return usageErrorf("-E is for the fields of -e")
	case l.Format != report.Text && (l.Header || l.ByteOrderMark || l.Quote != "" || l.Separator != ""):
		return usageErrorf("--format %s has its own heading, separator and quotes, so of -E it takes only occurrence and aggregator", l.Format)
	case (l.Bytes || l.Expanded != nil) && (l.Fields != nil || l.Format != report.Text):
		return usageErrorf("-x and -O print text, so they do not go with -e or --format; -e udp.payload and -e tcp.payload give bytes")
	case l.tables != nil && l.Format != report.Text:
		return usageErrorf(`-z prints text; "diamscope report --format json" has the response times`)
	case l.input.output == "-" && l.tables != nil:
		return usageErrorf("-z prints to standard output, so -w needs a file")
	}
	return nil
}

func (l *listCommand) printGlossary(args []string) error {
	if len(args) > 0 && !slices.Equal(args, []string{"fields"}) {
		return usageErrorf(`there is only -G fields; "diamscope explain NAME" has an AVP's values`)
	}
	d, err := dict.Load(l.input.dictionaries...)
	if err != nil {
		return err
	}
	out := newOutput()
	field.WriteGlossary(out, d)
	return flush(out)
}

// cutDisplayFilter returns the files among the arguments. As in tshark, what
// follows them is a display filter, which it stores.
func (in *input) cutDisplayFilter(ctx context.Context, args []string, displayFilter *string) ([]string, error) {
	files := slices.IndexFunc(args, isMissing)
	if files < 0 || files+len(in.files) == 0 || !looksLikeFilter(args[files:]) {
		return args, nil
	}
	if *displayFilter != "" {
		return nil, usageErrorf("there are two display filters: that of -Y, and %q", strings.Join(args[files:], " "))
	}
	expanded, err := configOf(ctx).Filters.Expand(strings.Join(args[files:], " "))
	if err != nil {
		return nil, usageErrorf("display filter: %w", err)
	}
	*displayFilter = expanded
	return args[:files], nil
}

func isMissing(path string) bool {
	_, err := statInput(path)
	return err != nil
}

// looksLikeFilter tells a filter, even a faulty one, from the names of files that are missing.
func looksLikeFilter(words []string) bool {
	text := strings.Join(words, " ")
	_, err := filter.Compile(text, dict.Builtin())
	return err == nil && text != "" || strings.ContainsAny(text, `=<>!&|"{`) || strings.HasPrefix(text, "$") ||
		field.Find(words[0], dict.Builtin()) != nil
}
