// A team's estimator, as an example for docs/own-rtl.md: the phase of the lag-16 autocorrelation
// of each 64 samples. The phase is in radians, and has the sign of the correction.
module my_estimator #(parameter WIDTH = 16) (
  input                    clk,
  input                    rst_n,
  input                    enable,
  input                    adc_valid,
  input      [2*WIDTH-1:0] adc_data,  // Q above I
  output reg               done,
  output reg signed [15:0] correction  // 13 fraction bits
);
  localparam SUM = 2 * WIDTH + 10, STEPS = 16;
  localparam signed [19:0] QUARTER_TURN = 205887;  // Angles have 17 fraction bits.

  reg  [32*WIDTH-1:0] history;
  wire signed [WIDTH-1:0] i, q, old_i, old_q;
  assign {q, i} = adc_data;
  assign {old_q, old_i} = history[32*WIDTH-1 -: 2*WIDTH];

  reg [5:0] count;
  reg [4:0] step;
  reg is_summed;
  reg signed [SUM-1:0] re, im, x, y;
  reg signed [19:0] angle, arctangent [0:STEPS-1];
  integer k;
  initial for (k = 0; k < STEPS; k = k + 1) arctangent[k] = $atan(1.0 / (1 << k)) * 131072;

  always @(posedge clk) begin
    is_summed <= 0;
    if (adc_valid && enable) begin
      history <= {history, adc_data};
      count <= count + 1;
      re <= count < 16 ? 0 : re + i * old_i + q * old_q;
      im <= count < 16 ? 0 : im + q * old_i - i * old_q;
      is_summed <= count == 63;
    end

    if (is_summed) begin  // A quarter turn brings the sum into the right half-plane.
      step <= 0;
      if (im >= 0) {x, y, angle} <= {im, -re, QUARTER_TURN};
      else {x, y, angle} <= {-im, re, -QUARTER_TURN};
    end else if (step <= STEPS) begin
      step <= step + 1;
      x <= y < 0 ? x - (y >>> step) : x + (y >>> step);
      y <= y < 0 ? y + (x >>> step) : y - (x >>> step);
      angle <= y < 0 ? angle - arctangent[step] : angle + arctangent[step];
    end

    done <= step == STEPS;
    if (step == STEPS) correction <= (8 - angle) >>> 4;
    if (!rst_n) {count, step, is_summed, done} <= {6'd0, 5'd31, 2'b00};
  end
endmodule
