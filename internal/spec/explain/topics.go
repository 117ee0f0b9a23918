package explain

import (
	"embed"
	"io/fs"
	"strings"
	"sync"
)

// Each file is a run of topics: a line "== Name", a line for each paragraph,
// and then perhaps a line "Trap: …" and a line "Section: …". What the
// dictionary or the grammar knows is not repeated there.
//
//go:embed topics/*.txt
var files embed.FS

// Commands and results share names with AVPs, so their topics have a prefix.
const (
	commandPrefix = "command "
	resultPrefix  = "result "
)

type topic struct {
	name          string
	paragraphs    []string
	trap, section string
}

var topics = sync.OnceValue(func() map[string]topic {
	all := map[string]topic{}
	// Embedded files cannot fail to be listed or read.
	paths, _ := fs.Glob(files, "topics/*.txt")
	for _, path := range paths {
		text, _ := files.ReadFile(path)
		for _, entry := range strings.Split(string(text), "== ")[1:] {
			t := parseTopic(entry)
			all[key(t.name)] = t
		}
	}
	return all
})

func parseTopic(entry string) topic {
	lines := strings.Split(strings.TrimSpace(entry), "\n")
	t := topic{name: lines[0]}
	for _, line := range lines[1:] {
		switch label, text, _ := strings.Cut(line, ": "); label {
		case "Trap":
			t.trap = text
		case "Section":
			t.section = text
		default:
			t.paragraphs = append(t.paragraphs, line)
		}
	}
	return t
}

// topicNamed returns the zero topic if there is none.
func topicNamed(name string) topic { return topics()[key(name)] }

// key ignores letter case, and whether words are joined by a hyphen, an underscore or a space.
func key(name string) string {
	return strings.Join(strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return strings.ContainsRune(" _-", r) }), "-")
}
