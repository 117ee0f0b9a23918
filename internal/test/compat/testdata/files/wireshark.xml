<vendor vendor-id="Acme" code="32473" name="Acme Networks"/>
<avp name="Acme-Tier" code="1001" vendor-id="Acme">
  <type type-name="Enumerated"/>
  <enum name="GOLD" code="1"/>
</avp>
