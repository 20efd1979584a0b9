<!-- Total order over TCP on loopback. The stock stacks use multicast and the outside interface. -->
<config xmlns="urn:org:jgroups">
  <TCP bind_addr="127.0.0.1" bind_port="${port}" port_range="0" diag.enabled="false"/>
  <TCPPING initial_hosts="${members}" port_range="0"/>
  <MERGE3/>
  <FD_ALL3/>
  <VERIFY_SUSPECT2/>
  <pbcast.NAKACK2 use_mcast_xmit="false"/>
  <UNICAST3/>
  <pbcast.STABLE/>
  <pbcast.GMS print_local_addr="false" join_timeout="1000"/>
  <MFC/>
  <SEQUENCER/>
  <FRAG2/>
</config>
