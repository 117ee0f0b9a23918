package lesson

// The rules that several lessons share.

const voiceRule = `
Filter-Rule = {
	Filter-Rule-Precedence = 10;
	Classifier = {
		Classifier-ID = "voice";
		Protocol = UDP;
		Direction = BOTH;
		To-Spec = { IP-Address = ` + voiceServer + `; Port = 16384-32767; }
	}
	Treatment-Action = mark;
	QoS-Parameters = { PHB-Class = EF; }
}`

// videoRule matches the video server's streams, and gives them a treatment.
func videoRule(treatment string) string {
	return `
Filter-Rule = {
	Filter-Rule-Precedence = 20;
	Classifier = {
		Classifier-ID = "video";
		Protocol = UDP;
		Direction = OUT;
		From-Spec = { IP-Address = ` + videoServer + `; Port = 5004; }
	}` + treatment + `
}`
}

// shapeTo is the treatment that drops what is over a rate.
func shapeTo(rate string) string {
	return `
	Treatment-Action = shape;
	QoS-Parameters = { Bandwidth = ` + rate + `; }
	Excess-Treatment = { Treatment-Action = drop; }`
}

const telnetRule = `
Filter-Rule = {
	Filter-Rule-Precedence = 30;
	Classifier = {
		Classifier-ID = "telnet";
		Protocol = TCP;
		Direction = IN;
		To-Spec = { IP-Address = 198.51.100.240/28; Port = 23; }
	}
	Treatment-Action = drop;
}`

const webRule = `
Filter-Rule = {
	Filter-Rule-Precedence = 40;
	Classifier = {
		Classifier-ID = "web";
		Protocol = TCP;
		Direction = BOTH;
		To-Spec = { Port = 80, 443; }
	}
	Treatment-Action = permit;
}`

const permit = `
	Treatment-Action = permit;`

// otherRule matches whatever is left, and gives it a treatment.
func otherRule(treatment string) string {
	return `
Filter-Rule = {
	Filter-Rule-Precedence = 100;
	Classifier = { Classifier-ID = "other"; }` + treatment + `
}`
}
