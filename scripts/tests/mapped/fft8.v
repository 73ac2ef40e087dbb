// An 8-point FFT that loads a frame, transforms it in place with a halving in each stage, and
// unloads it in bit-reversed order.
module fft8 (
  input clk, input rst,
  input in_valid, output busy, input signed [11:0] in_re, in_im,
  output out_valid, input out_ready, output [25:0] out_data, output [2:0] bin, output out_last
);
  localparam LOAD = 0, UNLOAD = 4;  // Between them come the three stages.
  reg [2:0] state, n;
  reg signed [12:0] re [0:7], im [0:7];
  wire [2:0] half = 8 >> state, a = n & ~half, b = n | half;
  wire [1:0] k = (n & half - 1) << state - 1;
  wire signed [15:0] c = k == 0 ? 16384 : k == 1 ? 11585 : k == 2 ? 0 : -11585;
  wire signed [15:0] s = k == 0 ? 0 : k == 2 ? -16384 : -11585;
  wire signed [29:0] dr = re[a] - re[b], di = im[a] - im[b], sr = re[a] + re[b], si = im[a] + im[b];

  assign busy = state != LOAD, out_valid = state == UNLOAD, out_last = n == 7;
  assign out_data = {re[n], im[n]}, bin = {n[0], n[1], n[2]};

  always @(posedge clk)
    if (rst) {state, n} <= 0;
    else if (state == LOAD ? in_valid : state != UNLOAD || out_ready) begin
      n <= n + 1;
      if (n == 7) state <= state == UNLOAD ? LOAD : state + 1;
      if (state == LOAD) begin
        re[n] <= in_re;
        im[n] <= in_im;
      end else if (state != UNLOAD && n == b) begin
        re[a] <= sr >>> 1;
        im[a] <= si >>> 1;
        re[b] <= dr * c - di * s >>> 15;
        im[b] <= dr * s + di * c >>> 15;
      end
    end
endmodule
