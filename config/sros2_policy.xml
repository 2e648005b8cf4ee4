<?xml version="1.0" encoding="UTF-8"?>
<!-- An SROS2 policy for the case study: each robot writes in its own namespace only. See docs/deployment.md.
     For your fleet, keep one enclave for each robot, and list the topics of its live data beside `odom`.
     The operator can ask for runs and follow them with `drco watch`, but it cannot read the gossip or speak as a robot.
     sros2 takes a comment among the enclaves for one of them, so put none there. -->
<policy version="0.2.0" xmlns:xi="http://www.w3.org/2001/XInclude">
  <enclaves>
    <enclave path="/robot1">
      <profiles>
        <profile ns="/robot1" node="drco">
          <topics publish="ALLOW">
            <topic>drco/gossip</topic>
            <topic>drco/termination</topic>
            <topic>drco/radio</topic>
            <topic>drco/iterate</topic>
            <topic>drco/neighbors</topic>
            <topic>drco/result</topic>
            <topic>drco/goal</topic>
            <topic>drco/path</topic>
            <topic>drco/decision</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*/drco/gossip</topic>
            <topic>/*/drco/termination</topic>
            <topic>/*/drco/radio</topic>
            <topic>drco/result</topic>
            <topic>/clock</topic>
            <topic>odom</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/describe_parameters</service>
            <service>~/get_parameter_types</service>
            <service>~/get_parameters</service>
            <service>~/get_type_description</service>
            <service>~/list_parameters</service>
            <service>~/set_parameters</service>
            <service>~/set_parameters_atomically</service>
          </services>
          <actions execute="ALLOW">
            <action>drco/solve</action>
          </actions>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/robot2">
      <profiles>
        <profile ns="/robot2" node="drco"><xi:include xpointer="xpointer(//profile[@ns='/robot1']/*)"/></profile>
      </profiles>
    </enclave>
    <enclave path="/robot3">
      <profiles>
        <profile ns="/robot3" node="drco"><xi:include xpointer="xpointer(//profile[@ns='/robot1']/*)"/></profile>
      </profiles>
    </enclave>
    <enclave path="/robot4">
      <profiles>
        <profile ns="/robot4" node="drco"><xi:include xpointer="xpointer(//profile[@ns='/robot1']/*)"/></profile>
      </profiles>
    </enclave>
    <enclave path="/robot5">
      <profiles>
        <profile ns="/robot5" node="drco"><xi:include xpointer="xpointer(//profile[@ns='/robot1']/*)"/></profile>
      </profiles>
    </enclave>
    <enclave path="/robot6">
      <profiles>
        <profile ns="/robot6" node="drco"><xi:include xpointer="xpointer(//profile[@ns='/robot1']/*)"/></profile>
      </profiles>
    </enclave>
    <enclave path="/operator">
      <profiles>
        <profile ns="/" node="operator">
          <topics publish="ALLOW">
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*/drco/termination</topic>
            <topic>/*/drco/radio</topic>
            <topic>/*/drco/iterate</topic>
            <topic>/*/drco/neighbors</topic>
            <topic>/*/drco/result</topic>
            <topic>/*/drco/goal</topic>
            <topic>/*/drco/path</topic>
            <topic>/*/drco/decision</topic>
            <topic>/diagnostics</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
          <actions call="ALLOW">
            <action>/*/drco/solve</action>
          </actions>
        </profile>
        <profile ns="/" node="drco_watch">
          <topics publish="ALLOW">
            <topic>/drco/markers</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
