package report

import (
	"bufio"
	"math"
	"strconv"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// jsonWriter appends JSON. encoding/json would need the whole report in memory,
// leaves control characters in, and takes several times as long as the analysis.
// Keys are our own and need no escaping; "" is the key of an array's element.
type jsonWriter struct {
	out   []byte
	comma bool // is due before the next value
}

func (j *jsonWriter) key(key string) {
	if j.comma {
		j.out = append(j.out, ',')
	}
	j.comma = true
	if key != "" {
		j.out = append(append(append(j.out, '"'), key...), '"', ':')
	}
}

// newLine starts the next value on a line of its own, so that grep and diff are of use.
func (j *jsonWriter) newLine() {
	j.key("")
	j.out = append(j.out, '\n')
	j.comma = false
}

func (j *jsonWriter) open(key string, bracket byte) {
	j.key(key)
	j.out = append(j.out, bracket)
	j.comma = false
}

func (j *jsonWriter) close(bracket byte) {
	j.out = append(j.out, bracket)
	j.comma = true
}

// objects writes an array with an object for each item.
func objects[T any](j *jsonWriter, key string, items []T, fields func(*T)) {
	j.open(key, '[')
	for i := range items {
		j.open("", '{')
		fields(&items[i])
		j.close('}')
	}
	j.close(']')
}

// objectLines is objects with each on a line of its own.
func objectLines[T any](j *jsonWriter, key string, items []T, fields func(*T)) {
	j.open(key, '[')
	for i := range items {
		j.newLine()
		j.open("", '{')
		fields(&items[i])
		j.close('}')
	}
	j.close(']')
}

// drain passes on what has been written once it would fill w's buffer, to bound memory.
func (j *jsonWriter) drain(w *bufio.Writer) {
	if len(j.out) > w.Size() {
		w.Write(j.out)
		j.out = j.out[:0]
	}
}

func (j *jsonWriter) text(key, value string) {
	j.key(key)
	j.out = safe.AppendJSON(j.out, value)
}

// optional leaves out an empty value.
func (j *jsonWriter) optional(key, value string) {
	if value != "" {
		j.text(key, value)
	}
}

func (j *jsonWriter) texts(key string, values []string) {
	j.open(key, '[')
	for _, value := range values {
		j.text("", value)
	}
	j.close(']')
}

func (j *jsonWriter) count(key string, value uint64) {
	j.key(key)
	j.out = strconv.AppendUint(j.out, value, 10)
}

func (j *jsonWriter) integer(key string, value int64) {
	j.key(key)
	j.out = strconv.AppendInt(j.out, value, 10)
}

// float writes what JSON has no number for as a string.
func (j *jsonWriter) float(key string, value float64, bits int) {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		j.text(key, strconv.FormatFloat(value, 'g', -1, bits))
		return
	}
	j.key(key)
	j.out = strconv.AppendFloat(j.out, value, 'f', -1, bits)
}

func (j *jsonWriter) flag(key string, value bool) {
	j.key(key)
	j.out = strconv.AppendBool(j.out, value)
}

func (j *jsonWriter) seconds(key string, d time.Duration) { j.float(key, float64(d)/1e9, 64) }

func (j *jsonWriter) time(key string, t capture.Time) {
	j.key(key)
	j.out = append(t.UTC().AppendFormat(append(j.out, '"'), time.RFC3339Nano), '"')
}
