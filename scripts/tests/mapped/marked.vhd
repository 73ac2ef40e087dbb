-- A behavioural estimator that only VHDL-93 accepts, since `force` became a keyword. It runs on
-- the falling edge, takes a start marker one clock early, and gives hertz as an integer.
library ieee;
use ieee.std_logic_1164.all;
use ieee.std_logic_arith.all;
use ieee.math_real.all;

entity marked is
  port (
    clk, rst_n, start, valid, take : in std_logic;
    i, q : in signed(15 downto 0);
    force : in natural range 1 to 4;
    full : buffer std_logic;
    hz : out integer
  );
end;

architecture behaviour of marked is
begin
  process (clk, rst_n)
    type samples is array (0 to 63) of real;
    variable x, y : samples;
    variable n : natural;
    variable re, im : real;
  begin
    if rst_n = '0' then
      full <= '0';
      n := 64;
    elsif falling_edge(clk) then
      if take = '1' then
        full <= '0';
      end if;
      if start = '1' then
        n := 0;
        re := 0.0;
        im := 0.0;
      elsif valid = '1' and full = '0' and n < 64 then
        x(n) := real(conv_integer(i));
        y(n) := real(conv_integer(q));
        if n >= 16 then
          re := re + x(n) * x(n - 16) + y(n) * y(n - 16);
          im := im + y(n) * x(n - 16) - x(n) * y(n - 16);
        end if;
        n := n + 1;
        if n = 64 and (re /= 0.0 or im /= 0.0) then
          hz <= integer(arctan(im, re) / math_2_pi / 16.0 * 20.0e6);
          full <= '1';
        end if;
      end if;
    end if;
  end process;
end;
