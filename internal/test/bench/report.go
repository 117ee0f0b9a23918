//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
)

// report is the part of diamscope's JSON report that is checked.
type report struct {
	Frames, Messages, Dropped int
	Judged                    int `json:"judged_packets"`
	Sessions                  []struct {
		ID        string
		Terminals []string
		Unmatched int `json:"unmatched_packets"`
		Rules     []struct {
			Name string
			counters
		}
	}
}

type counters struct {
	Packets, Bytes, Flows int
	Up                    int `json:"up_packets"`
	Down                  int `json:"down_packets"`
	Excess                int `json:"excess_packets"`
	CE                    int `json:"ce_packets"`
	Congested             int `json:"congested_packets"`
}

func (b *bench) reportCommand(path string) command { return command{b.binary, "report", "-r", path} }

func (b *bench) reportOf(path string) (report, error) {
	j, err := b.run(append(b.reportCommand(path), "--format", "json"))
	if err != nil {
		return report{}, err
	}
	return j.report()
}

func (j *job) report() (r report, err error) {
	err = withFile(j.output, func(f *os.File) error { return json.NewDecoder(f).Decode(&r) })
	return r, err
}

// byRule keys the counters by session and rule name.
func (r report) byRule() map[[2]string]counters {
	all := map[[2]string]counters{}
	for _, s := range r.Sessions {
		for _, rule := range s.Rules {
			all[[2]string{s.ID, rule.Name}] = rule.counters
		}
	}
	return all
}

// packets adds up what the rules of a name matched for a terminal. "" means any.
func (r report) packets(terminal, name string) (sum int) {
	for _, s := range r.Sessions {
		for _, rule := range s.Rules {
			if (name == "" || rule.Name == name) && (terminal == "" || slices.Contains(s.Terminals, terminal+"/32")) {
				sum += rule.Packets
			}
		}
	}
	return sum
}

// verify makes sure that the speed is that of a right answer.
func (b *bench) verify(c captureFile) error {
	r, err := b.reportOf(c.path)
	if err != nil {
		return err
	}
	matched, unmatched := r.packets("", ""), 0
	for _, s := range r.Sessions {
		unmatched += s.Unmatched
	}
	if r.Frames != c.Frames || c.Messages != 0 && r.Messages != c.Messages || matched != c.Packets || unmatched != 0 {
		return fmt.Errorf("%s holds %+v, but the report has %d frames, %d messages, %d packets in rules and %d unmatched",
			c.path, c.Totals, r.Frames, r.Messages, matched, unmatched)
	}
	return nil
}
