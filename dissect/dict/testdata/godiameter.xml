<?xml version="1.0" encoding="UTF-8"?>
<diameter>
	<application id="16999999" type="auth" name="Probing">
		<vendor id="32473" name="Acme"/>
		<command code="9000001" short="AP" name="Acme-Probe">
			<request><rule avp="Acme-Tier" required="true" max="1"/></request>
		</command>
		<avp name="Acme-Tier" code="1001" must="V" vendor-id="32473">
			<data type="Enumerated">
				<item code="1" name="Crème"/>
			</data>
		</avp>
		<avp name="Acme-Ratio" code="1005" must="V" vendor-id="32473">
			<data type="Float64"/>
		</avp>
	</application>
</diameter>
