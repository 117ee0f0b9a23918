package safe

import "strings"

// Tagged is Text for a tview widget, which reads what is in square brackets as a style.
// A tag that changes nothing follows each bracket, as tview.Escape lets some tags through.
func Tagged(text string) string { return strings.ReplaceAll(Text(text), "[", "[[::-]") }
